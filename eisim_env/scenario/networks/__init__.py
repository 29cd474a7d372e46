"""Building a scenario's network: sites, links, servers, clusters and sellers."""
