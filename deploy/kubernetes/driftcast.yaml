# Set the image and the brokers, then: kubectl apply -f deploy/kubernetes/driftcast.yaml
apiVersion: v1
kind: ConfigMap
metadata:
  name: driftcast
data:
  driftcast.toml: |
    brokers = "kafka:9092"
    listen = "0.0.0.0:9464"
    log_format = "json"
    horizon = "24h"
    # Left to itself it would start one for each core of the node, and each sets memory aside.
    training_threads = 2
---
apiVersion: v1
kind: Service
metadata:
  name: driftcast
  labels: {app.kubernetes.io/name: driftcast}
spec:
  clusterIP: None
  # An instance that is restoring, or has lost its broker, is the one worth scraping.
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: driftcast}
  ports:
    - {name: http, port: 9464}
---
# The state is in Kafka, so there is no volume. The pods' stable names are their instance ids.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: driftcast
spec:
  serviceName: driftcast
  replicas: 2
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: driftcast}
  template:
    metadata:
      labels: {app.kubernetes.io/name: driftcast}
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9464"
    spec:
      automountServiceAccountToken: false
      # Service links would add DRIFTCAST_* variables, which driftcast reads as settings.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 120
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: driftcast
          image: driftcast:0.1.0
          args: [run, --config=/etc/driftcast/driftcast.toml, --instance-id=$(POD_NAME)]
          env:
            - name: POD_NAME
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
          envFrom:
            - secretRef: {name: driftcast, optional: true}
          ports:
            - {name: http, containerPort: 9464}
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            timeoutSeconds: 5
            failureThreshold: 6
          # driftcast reads the memory limit, and takes no more streams than will fit in it. Its
          # log says how many that is. For more, raise both figures or set profile = "light".
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: settings, mountPath: /etc/driftcast, readOnly: true}
      volumes:
        - name: settings
          configMap: {name: driftcast}
