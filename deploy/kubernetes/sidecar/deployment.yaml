apiVersion: apps/v1
kind: Deployment
metadata:
  name: api
spec:
  replicas: 2
  strategy:
    rollingUpdate: { maxUnavailable: 0 }
  selector:
    matchLabels: { app.kubernetes.io/name: api }
  template:
    metadata:
      labels: { app.kubernetes.io/name: api }
      annotations: { prometheus.io/scrape: "true", prometheus.io/port: "8082" }
    spec:
      automountServiceAccountToken: false
      # Longer than Gateway:Shutdown:Delay and Gateway:Shutdown:Drain together.
      terminationGracePeriodSeconds: 30
      containers:
        # Your API. It listens on 127.0.0.1:5100, so that the gateway is the only way in.
        - name: api
          image: registry.example.com/api:1.0.0
          lifecycle:
            # It must outlive the gateway's drain.
            preStop:
              sleep: { seconds: 15 }
          # What Pod Security's restricted level asks of every container. Your image must name a user that is not root.
          securityContext:
            runAsNonRoot: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
            seccompProfile: { type: RuntimeDefault }
        - name: gateway
          image: gateway
          env:
            - name: ConnectionStrings__Redis
              valueFrom:
                secretKeyRef: { name: gateway-redis, key: url }
          ports:
            - { name: proxy, containerPort: 8080 }
            - { name: admin, containerPort: 8081 }
            - { name: internal, containerPort: 8082 }
          startupProbe:
            httpGet: { path: /healthz, port: internal }
            periodSeconds: 1
            failureThreshold: 60
          livenessProbe:
            httpGet: { path: /healthz, port: internal }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: internal }
            periodSeconds: 2
            timeoutSeconds: 2
          resources:
            requests: { cpu: 100m, memory: 160Mi }
            limits: { memory: 512Mi }
          securityContext:
            runAsNonRoot: true
            runAsUser: 1654
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: { drop: [ALL] }
            seccompProfile: { type: RuntimeDefault }
          volumeMounts:
            # Not a subPath, which would never see an edit.
            - { name: settings, mountPath: /etc/gateway, readOnly: true }
            - { name: tmp, mountPath: /tmp }
      volumes:
        - name: settings
          configMap: { name: api-gateway }
        - name: tmp
          emptyDir: { sizeLimit: 64Mi }
