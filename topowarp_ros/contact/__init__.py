"""Sites between surfaces, and whether they touch. It names no ids and changes no object."""
