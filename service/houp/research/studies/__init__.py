"""Internal: the experiments of G. Turinici, "High order universal portfolios", arXiv:2311.13564. One file a study."""

__all__: list[str] = []
