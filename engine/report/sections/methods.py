"""The methods paragraph and its references."""

from engine.analysis.model import Analysis
from engine.psa.workspace import workspace
from engine.report.document import Block, Bullets, Heading, Paragraph
from engine.version import __version__

REFERENCES = {
    "Strong et al. 2014": "Strong M, Oakley JE, Brennan A (2014). Estimating multiparameter partial expected value of "
    "perfect information from a probabilistic sensitivity analysis sample: a nonparametric regression approach. "
    "Medical Decision Making 34(3):311–326.",
    "Strong et al. 2015": "Strong M, Oakley JE, Brennan A, Breeze P (2015). Estimating the expected value of sample "
    "information using the probabilistic sensitivity analysis sample: a fast, nonparametric regression-based method. "
    "Medical Decision Making 35(5):570–583.",
    "Fay and Feuer 1997": "Fay MP, Feuer EJ (1997). Confidence intervals for directly standardized rates: a method "
    "based on the gamma distribution. Statistics in Medicine 16:791–801.",
    "Heath et al. 2018": "Heath A, Manolopoulou I, Baio G (2018). Efficient high-dimensional Gaussian process "
    "regression to calculate the expected value of partial perfect information in health economic evaluations. "
    "Preprint, University College London.",
    "Heath et al. 2024": "Heath A, Kunst N, Jackson C, editors (2024). Value of Information for Healthcare "
    "Decision-Making. CRC Press.",
    "Lindgren et al. 2011": "Lindgren F, Rue H, Lindström J (2011). An explicit link between Gaussian fields and "
    "Gaussian Markov random fields: the stochastic partial differential equation approach. Journal of the Royal "
    "Statistical Society B 73(4):423–498.",
    "Rue et al. 2009": "Rue H, Martino S, Chopin N (2009). "
    "Approximate Bayesian inference for latent Gaussian models by "
    "using integrated nested Laplace approximations. Journal of the Royal Statistical Society B 71(2):319–392.",
    "Howes 2022": "Howes A (2022). Integrated nested Laplace approximations for extended latent Gaussian models with "
    "application to the Naomi HIV model. Seminar, University of Waterloo.",
    "Li et al. 2017": "Li L, Qiu S, Feng CX (2017). Estimating cross-validatory predictive p-values with integrated "
    "importance sampling for disease mapping models. Statistical Society of Canada annual meeting.",
    "Evangelou and Eidsvik 2017": "Evangelou E, Eidsvik J (2017). The value of information for correlated GLMs. "
    "Journal "
    "of Statistical Planning and Inference 180:30–48.",
    "Ranjan and Harshvardhan 2020": "Ranjan P, Harshvardhan M (2020). The evolution of dynamic Gaussian process model "
    "with applications to malaria vaccine coverage prediction. arXiv:2012.11124.",
}
REGRESSIONS = {
    "auto": "The regression was a sparse model of splines and their products, chosen by forward selection, with steps "
    "and projection pursuit terms where the residuals showed a jump or a sharp bend. Variation due to parameters "
    "that tests found independent of the group was removed first, as a control variate.",
    "gam": "The regression was a generalised additive model of penalised tensor-product splines.",
    "gp": "The regression was a Gaussian process with a linear mean, a length scale per parameter and a nugget.",
    "spde": "The regression had linear terms and a Matérn field on a two-dimensional projection of the parameters "
    "(Heath et al. 2018), represented on a mesh (Lindgren et al. 2011).",
}


def of_psa(analysis: Analysis, sections: set[str]) -> list[str]:
    texts = [
        f"The analysis used VOI Workbench {__version__} with random seed {analysis.seed}, on {analysis.psa.draws:,} "
        "draws of a probabilistic sensitivity analysis. The expected value of perfect information (EVPI) is the mean "
        "over draws of the highest net benefit, less the highest mean net benefit (Heath et al. 2024). Population "
        "values multiply it by the people affected, discounted yearly from the second year. Intervals for values of "
        "information show the error due to a finite number of draws, with an upper limit that allows for few draws "
        "changing the decision (Fay and Feuer 1997). Like all results here, they take the model and its "
        "distributions as given."
    ]
    if workspace(analysis.psa).clusters:
        texts.append(
            "Some draws were repeated or came from a Markov chain. All were kept, and standard errors and the "
            "regressions' tests were made robust to that, with each set of repeats or batch of the chain as a cluster."
        )
    if "evppi" in sections:
        texts.append(
            "The expected value of partial perfect information (EVPPI) was estimated by regressing the incremental "
            f"outcomes on the parameters of interest (Strong et al. 2014). {REGRESSIONS[analysis.method]}"
        )
    if "drivers" in sections:
        texts.append(
            "The best groups were found by forward selection with swaps, using sparse spline regression (Strong et "
            "al. 2014). The search was repeated on each half of the draws and checked on the other, and the optimism "
            "so measured was subtracted. Shapley values average what each parameter adds to every set of the others."
        )
    if "fit" in sections:
        texts.append(
            "The fit was checked against a generalised additive model and a Gaussian process (Strong et al. 2014), "
            "and against a Matérn field on a projection of the parameters (Heath et al. 2018; Lindgren et al. 2011)."
        )
    if "study" in sections:
        texts.append(
            "The expected value of sample information (EVSI) was estimated by regression on summaries of simulated "
            "study data (Strong et al. 2015) and smoothed across sizes. The expected net benefit of sampling is the "
            "EVSI of everyone treated after the study reports, less the study's cost. Ranges of costs were read as "
            "95% intervals. Gains or losses to the study's own participants were not counted."
        )
    return texts


def with_references(texts: list[str]) -> list[Block]:
    cited = sorted(entry for key, entry in REFERENCES.items() if any(key in text for text in texts))
    references: list[Block] = [Heading("References"), Bullets(cited)] if cited else []
    return [*map(Paragraph, texts), *references]
