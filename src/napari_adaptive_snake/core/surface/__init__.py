"""The method one dimension up: volumes in, triangle meshes out. The 2D code never imports it."""
