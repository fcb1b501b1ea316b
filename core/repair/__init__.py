"""Stage 1: turn any mesh into one closed surface of genus 0."""
