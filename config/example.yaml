# Start with CONFIG=path/to/this.yaml. Flags, the environment and .env win over it.
# Nothing here is switched on. All settings: docs/configuration.md
# To keep a secret out of this file, write ${NAME} and set NAME in the environment or .env.

# Where blocks come from. Reads fail over down the list; every gRPC endpoint is streamed at once.
# rpcUrl:
#   - https://first.example/?api-key=KEY
#   - https://second.example/KEY
# grpcUrl: [geyser-1.example:443, geyser-2.example:443]
# grpcXToken: [TOKEN-1, TOKEN-2]

# On a plan that cannot afford every block, poll one in this many slots.
# sampleEverySlots: 5

# Who may call.
# apiKeys:
#   - ${TEAM_KEY}
#   - name: web
#     key: PUBLIC-KEY
#     rateLimitPerSecond: 50
#     allowMethods: [getPriorityFeeEstimate, priorityFeeSubscribe]
# rateLimitPerSecond: 500
# corsOrigins: [https://app.example]
# denyMethods: [getProgramAccounts, requestAirdrop]

# The most that is ever advised, in micro-lamports per compute unit.
# maxPrice: 5000000

# Adaptive's goal, and whether "recommended" follows it.
# adaptiveTargetPercent: 95
# adaptiveTargetSlots: 5
# recommendedFollowsAdaptive: true

# Accounts that get Prometheus gauges and an hour of history.
# watchAccounts: [C2aFPdENg4A2HQsmrd5rTw5TaYBX5Ku887cWjbFKtZpw]

# Relays. Their tips are measured, and those with a url get managed transactions too.
# relays:
#   - name: jito
#     url: https://block-engine.example/api/v1/transactions
#     minTipLamports: 1000
#     requestsPerSecond: 1
#   - name: my-relay
#     url: https://relay.example/
#     headers: { x-api-key: KEY }
#     minPriorityFeeLamports: 5000
#     tipAccounts: [NextbLoCkVtMGcV47JzewQdvBpLqT9TxQFozQkN98pE]

# Seconds without a new block before /ready fails, and before estimates do.
# staleAfterSeconds: 10
# refuseAfterSeconds: 60

# Alerts, and where they go: docs/monitoring.md
# alerts:
#   - name: Fee spike
#     metric: medium
#     above: 50000
#     aboveMultiple: 5
#     clearBelow: 2
#     for: 10s
#   - name: No blocks
#     metric: ingest_age_seconds
#     above: 15
# webhooks:
#   - name: ops
#     kind: slack
#     url: https://hooks.example/PATH
#   - name: pager
#     url: https://pager.example/feegauge
#     secret: ${PAGER_SECRET}
