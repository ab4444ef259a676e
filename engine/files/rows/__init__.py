"""Which rows under a header are records, and which are footnotes, totals or other summaries."""
