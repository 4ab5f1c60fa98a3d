"""The desktop program: a thin layer over the library. Only `launch` works without Qt."""
