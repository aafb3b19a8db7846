# `make docs` builds the manual. Its pages use only Markdown that reads well as plain text too.
site_name: streamstep
site_dir: build/site
use_directory_urls: false # so that the site opens from disk; its search needs a web server
extra_css: [site.css]
theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]
  palette:
    - { media: "(prefers-color-scheme: light)", scheme: default }
    - { media: "(prefers-color-scheme: dark)", scheme: slate }
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: { permalink: true, toc_depth: 3 }
validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - Start: index.md
  - Tutorials:
      - tutorials/file-to-report.md
      - tutorials/feed-to-chat.md
      - tutorials/history-to-digest.md
      - tutorials/river-model.md
      - tutorials/kafka-pipeline.md
  - Guides:
      - guides/install.md
      - guides/upgrade.md
      - guides/choose-settings.md
      - guides/explain-an-alert.md
      - guides/read-files.md
      - guides/read-folders.md
      - guides/read-databases.md
      - guides/databento.md
      - guides/read-messages.md
      - guides/write-alerts.md
      - guides/resume.md
      - guides/desk.md
      - guides/groups.md
      - guides/limits.md
      - guides/look-back.md
      - guides/watch.md
      - guides/page.md
      - guides/notify.md
      - guides/python.md
      - guides/river.md
      - guides/kafka.md
      - guides/kafka-login.md
      - guides/spark.md
      - guides/deploy.md
      - guides/operate.md
      - method.md
  - Reference:
      - reference/commands.md
      - reference/configuration.md
      - reference/messages.md
      - reference/metrics.md
      - reference/python.md
      - reference/glossary.md
  - Measurements:
      - measurements/comparison.md
      - measurements/figures.md
      - measurements/paper.md
  - architecture.md
