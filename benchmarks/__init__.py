"""Speed and memory of SwathLens against the stock recipe: python -m benchmarks [PART...]"""
