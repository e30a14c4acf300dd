"""Assembly twins of the hot kernels. On ARM each takes the place of the viper function of the same name."""
