"""The experiments of the papers, a module for each. docs/replications.md reports them."""
