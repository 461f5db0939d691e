from benchmarks import sections
from benchmarks.papers import karpova

if __name__ == "__main__":
    sections.main(karpova.__name__, karpova.__doc__, karpova.PAGE, karpova.SECTIONS)
