"""Deploys, odd pods and autoscaling in generated fleets, and what pools cost."""
