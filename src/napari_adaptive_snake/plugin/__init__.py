"""The napari side: widgets, reader, writer and samples. Nothing here loads until it is used."""
