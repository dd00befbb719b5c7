# One environment in which to read, rebuild and test. A test keeps its lists in step with pyproject.toml.
name: ns-lib
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - anywidget>=0.9
  - charset-normalizer>=3.4
  - cloudpickle>=3.0
  - defusedxml>=0.7
  - filelock>=3.24
  - ipykernel>=6.29,<7
  - ipywidgets>=8.1
  - jupyterlab>=4.2
  - loky>=3.5.1
  - matplotlib>=3.10
  - nbformat>=5.10
  - numba>=0.61
  - numpy>=2.0
  - openpyxl>=3.1.5
  - pandas>=2.2.2
  - papermill>=2.6
  - pillow>=10
  - psutil>=5.9
  - scipy>=1.14
  - sympy>=1.13
  - threadpoolctl>=3.5
  - tqdm>=4.66
  # For the tests, and the website that they build:
  - distributed>=2024.8
  - hatchling>=1.25
  - hypothesis
  - mpmath
  - myst-nb>=1.3
  - nbval>=0.11
  - pytest>=9
  - pytest-timeout
  - pytest-xdist>=3.8
  - python-build
  - sphinx-book-theme>=1.1
  - pip:
      - playwright<1.65
      - sphinx-mathjax-offline>=0.0.2
      - --editable .
