"""sLORETA on a template head, and the power that its currents radiate."""
