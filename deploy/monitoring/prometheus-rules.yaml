groups:
  - name: gateway
    rules:
      - alert: GatewayStoreOutage
        expr: gateway_store_outage == 1
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} cannot use its store, or part of it. It may miss revocations, and refuses what needs the store once its grace ends."
      - alert: GatewayStoreFull
        expr: gateway_store_full == 1
        for: 30s
        labels: { severity: critical }
        annotations:
          summary: "Redis is at its maxmemory. {{ $labels.instance }} writes no bills, and refuses requests with a quota once its grace ends."
      - alert: GatewayBillsWaiting
        expr: gateway_billing_pending_units > 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} holds {{ $value }} billed units that the store does not take. Killing it would lose them. See its log."
      - alert: GatewayBackendFailing
        expr: |
          sum by (route) (
            rate(gateway_requests_total{outcome=~"bad_gateway|gateway_timeout|no_destination"}[5m])
              or rate(gateway_backend_replies_total{status_class="5xx"}[5m]))
            / sum by (route) (rate(gateway_requests_total[5m])) > 0.05
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "More than 5% of requests on {{ $labels.route }} get a 5xx from the backend, or no reply."

      - alert: GatewayIssuerUnreachable
        expr: gateway_jwt_issuers_failing > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} cannot fetch an issuer's signing keys. It would miss a new one, and a new node would have none. See its log."
      - alert: GatewayCannotCheckRequests
        expr: sum by (instance) (rate(gateway_requests_total{outcome=~"store_unavailable|issuer_unavailable|internal_error"}[5m])) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} refuses requests that it cannot check. See its log."
      - alert: GatewayStoreSlow
        expr: histogram_quantile(0.99, sum by (le, instance) (rate(gateway_store_duration_seconds_bucket[5m]))) > 0.1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "One store call in a hundred from {{ $labels.instance }} takes more than 100 ms."
      - alert: GatewaySettingsRejected
        expr: gateway_settings_stale == 1
        for: 2m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} rejected an edit to its settings, and would not start with them. Run gateway validate."
      - alert: GatewayDroppingRecords
        expr: |
          increase(gateway_access_log_dropped_total[10m]) > 0
            or increase(gateway_usage_dropped_total[10m]) > 0
            or increase(gateway_billing_dropped_total[10m]) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.instance }} dropped access log lines, usage records or billed units."
      - alert: GatewayKeyLooksStolen
        expr: sum by (kind) (increase(gateway_alerts_total{kind!="quota_threshold"}[15m])) > 0
        labels: { severity: warning }
        annotations:
          summary: "A key raised {{ $labels.kind }}. The dashboard has the evidence."
      - alert: GatewayWebhookFailing
        expr: increase(gateway_webhook_deliveries_total{result="failed"}[30m]) > 2
        labels: { severity: warning }
        annotations:
          summary: "The alert webhook is not taking deliveries from {{ $labels.instance }}."
