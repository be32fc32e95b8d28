"""What is fixed at capture: points, patches, graph, planes and proposals."""
