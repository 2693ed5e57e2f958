# For conda and Binder. A test holds this in step with pyproject.toml.
name: rf-uncertainty
channels:
  - conda-forge
dependencies:
  - python=3.12
  - pip
  - filelock>=3.13
  - joblib>=1.4
  - lazy-loader>=0.4
  - matplotlib-base>=3.9
  - numpy>=2.0
  - pandas>=2.2
  - platformdirs>=4
  - psutil>=5.9.4
  - scikit-learn>=1.6
  - scipy>=1.15
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - jupyterlab>=4.2
  - pip:
      - anywidget>=0.9
      - beautifulsoup4>=4.13
      - ipykernel>=6.29
      - ipython>=8
      - ipywidgets>=8.1
      - jupyter-book>=1.0.4,<2
      - jupyter-client>=8.0.3
      - jupytext>=1.16
      - mlxtend>=0.23.2
      - nbclient>=0.10
      - nbformat>=5.10
      - papermill>=2.6
      - pypdf>=5
      - ruamel.yaml>=0.18
      - sphinx>=7
      - sphinxcontrib-bibtex>=2.6
      - traitlets>=5
      - -e .
