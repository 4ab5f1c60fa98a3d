"""What is made of reflections: permittivity, displacement and plots."""
