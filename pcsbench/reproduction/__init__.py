"""The published experiments, each as specs and a section of a report."""
