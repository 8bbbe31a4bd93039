"""The methods of Wu and Huang (2013), and the exact ones."""
