"""The best fixed split, the dynamic procedure, and the applications."""
