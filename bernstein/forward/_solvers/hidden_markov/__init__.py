"""The likelihood of samples over time, with the frequency X as the hidden Markov process."""
