# From the checkout: conda env create -f environment.yml
name: tfpaper
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - cloudpickle>=3
  - filelock>=3.13
  - ipykernel>=6.29
  - ipywidgets>=8.1
  - jupyterlab>=4.2
  - librosa>=0.11,<2
  - matplotlib>=3.9
  - nbconvert>=7.16
  - nbformat>=5.10
  - nbval>=0.11
  - numba>=0.61
  - numpy>=2,<3
  - pandas>=2.2
  - papermill>=2.6,<3
  - pillow>=10
  - platformdirs>=4
  - pooch>=1.8
  - scipy>=1.13
  - pysoundfile>=0.13
  - soxr-python>=0.5
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - distributed>=2024.8
  - pip
  - pip:
      - fast_bss_eval>=0.1.4
      - nara_wpe>=0.0.11
      - pystoi>=0.4
      - -e .
