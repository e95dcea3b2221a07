# Loads the farm files in WINDFM_FARMS, or else the simulated demo farm.
load_from:
  - python_module:
      module_name: windfm_assets.workspace
      location_name: windfm
