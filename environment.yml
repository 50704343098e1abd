# The route without make, for conda, Windows and Binder. From the top of the clone:
#   conda env create -f environment.yml
#   conda activate bernstein
#   bernstein lab     (or: pytest)
name: bernstein
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - numpy>=2.0
  - scipy>=1.14
  - sympy>=1.13
  - mpmath>=1.3
  - numba>=0.61
  - tqdm>=4.66
  - charset-normalizer>=3.3
  - filelock>=3.12
  - lazy-loader>=0.4
  - matplotlib-base>=3.9
  - pillow>=10.1
  - ipywidgets>=8.1
  - ipykernel>=6.29
  - jupyterlab>=4.2
  - papermill>=2.6
  - voila>=0.5.8
  - pytest>=8.2
  - pytest-xdist>=3.8
  - nbval>=0.11
  - hypothesis>=6.100
  - pandas>=2.2
  - distributed>=2024.8
  - pip
  - pip:
      - -e .[test]
