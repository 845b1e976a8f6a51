site_name: Swellcast
site_dir: build/manual
# Links that name files, so that the manual also opens from a disk.
use_directory_urls: false

theme:
  name: readthedocs
  # The highlighter would come from another server. Nothing else in the theme does.
  highlightjs: false
  navigation_depth: 2
extra_css: [tables.css]

strict: true
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

nav:
  - Start here: index.md
  - Guides:
      - guides/first-bid.md
      - guides/storm.md
      - guides/your-own-farm.md
      - guides/dashboard.md
      - guides/traders.md
      - guides/markets.md
      - guides/python.md
      - guides/exceedance.md
      - guides/calm-windows.md
      - guides/alerts.md
      - guides/notifications.md
      - guides/meters.md
      - guides/availability.md
  - Operating:
      - operating/running.md
      - operating/doctor.md
      - operating/runbook.md
      - operating/operations.md
      - operating/admin.md
      - operating/access.md
      - operating/sign-in.md
      - operating/cycle.md
      - operating/training.md
      - operating/verification.md
      - operating/outages.md
      - operating/scaling.md
  - Reference:
      - reference/glossary.md
      - reference/commands.md
      - reference/settings.md
      - reference/python-api.md
      - reference/api.md
      - reference/database.md
      - reference/files.md
      - reference/buoy-data.md
      - reference/buoy-feeds.md
      - reference/buoy-files.md
      - reference/wave-model-data.md
      - reference/wave-model-files.md
      - reference/performance.md
      - reference/benchmark-data.md
      - reference/architecture.md
  - Methods:
      - methods/skill.md
      - methods/methods.md
      - methods/guidance.md
      - methods/networks.md
      - methods/network-benchmarks.md
      - methods/power.md
      - methods/reconstruction.md
      - methods/phase.md
      - methods/phase-upstream.md
      - methods/phase-streaming.md
