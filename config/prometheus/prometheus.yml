global:
  scrape_interval: 5s
  evaluation_interval: 5s

rule_files: [rules.yml]

scrape_configs:
  - job_name: feegauge
    static_configs:
      - targets: [feegauge:4141]
    # With API_KEYS set, /metrics needs one of them:
    # authorization:
    #   credentials_file: api-key.txt
