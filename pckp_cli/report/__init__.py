"""Pages, surfaces and meshes, made from a result folder alone."""
