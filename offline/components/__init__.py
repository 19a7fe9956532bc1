"""Independent components: finding them, and telling artefacts from brain activity."""
