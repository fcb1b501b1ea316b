"""Write a morph for an engine: sample it, rebuild it small in a scratch scene, and export that."""
