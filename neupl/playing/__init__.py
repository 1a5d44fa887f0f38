"""A person against a population: one match, what it shows, and the page's server."""
