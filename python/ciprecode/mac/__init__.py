"""Medium access control: users' packets into frames, and out of them."""
