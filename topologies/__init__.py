"""Networks, demands, candidate paths, file formats and named networks."""
