"""The workbench: a local server that redraws a model whenever its files are saved."""
