"""Studies in, figures out. A figure is panels of layers; a layer is points, a mark and a style."""
