"""The benchmark of pyias against its peers. Run ``python -m bench --help``."""
