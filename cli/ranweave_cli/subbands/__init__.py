"""What `ranweave subbands` reads, prints and draws, beyond its flags."""
