"""The labels of rows that are no draws."""

import re

SUMMARY_LABEL = re.compile(
    r"((grand|sample|psa|probabilistic|overall)\W*)?"
    r"(means?|averages?|avg|medians?|totals?|sums?|min(imum)?|max(imum)?|count"
    r"|variance|var|s\.?[de]\.?|st(d|andard)?\W*(dev(iation)?|err(or)?)?"
    r"|summary|deterministic|base\W*case|live|current|point estimate"
    r"|(lower|upper|l|u)\W*(\d+\W*)?(cr?i|cl|limit|bound)?"
    r"|[\d.,]+\s*(%|th|st|nd).*|[pq][\d.]+|.*(percentile|quantile|quartile)"
    r"|mittelwert|summe|moyenne|media|promedio|gemiddelde)"
    r"(\W+(values?|results?|of .*|\(.*\)))?\W*",
    re.I,
)
