"""Reruns the experiments of the four papers, and checks their claims."""
