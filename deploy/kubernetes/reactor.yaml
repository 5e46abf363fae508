# One process unit. For another, copy this file and replace "reactor" throughout.
# It needs the ConfigMap and the Secret socrt-reactor; docs/deploy.md makes them.
apiVersion: apps/v1
kind: Deployment
metadata:
  name: socrt-reactor
  labels: {app.kubernetes.io/name: socrt, app.kubernetes.io/instance: reactor}
spec:
  replicas: 1
  strategy:
    type: Recreate             # a rolling update would run two writers at once
  selector:
    matchLabels: {app.kubernetes.io/name: socrt, app.kubernetes.io/instance: reactor}
  template:
    metadata:
      labels: {app.kubernetes.io/name: socrt, app.kubernetes.io/instance: reactor}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 90
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: socrt
          image: localhost/socrt:0.1.0   # replace with the image in your registry
          args:
            - run
            - /etc/socrt/config.yaml
            - --listen
            - 0.0.0.0:9464
            - --state-dir
            - /var/lib/socrt
            - --token-file
            - /run/secrets/socrt/token
          ports:
            - {name: http, containerPort: 9464}
          startupProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 60
          livenessProbe:       # a lost plant is still healthy: a restart would not help
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
          resources:           # no CPU limit: throttling makes scans late
            requests: {cpu: 250m, memory: 768Mi}
            limits: {memory: 768Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/socrt, readOnly: true}
            - {name: token, mountPath: /run/secrets/socrt, readOnly: true}
            - {name: state, mountPath: /var/lib/socrt}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: config
          configMap: {name: socrt-reactor}
        - name: token
          secret: {secretName: socrt-reactor, defaultMode: 288}   # 0440
        - name: state
          persistentVolumeClaim: {claimName: socrt-reactor}
        - name: tmp
          emptyDir: {sizeLimit: 64Mi}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: socrt-reactor
  labels: {app.kubernetes.io/name: socrt, app.kubernetes.io/instance: reactor}
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 1Gi}
---
apiVersion: v1
kind: Service
metadata:
  name: socrt-reactor
  labels: {app.kubernetes.io/name: socrt, app.kubernetes.io/instance: reactor}
spec:
  # A pod that holds is not ready, and that is when its metrics and commands matter most.
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: socrt, app.kubernetes.io/instance: reactor}
  ports:
    - {name: http, port: 9464, targetPort: http}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: socrt-reactor
  labels: {app.kubernetes.io/name: socrt, app.kubernetes.io/instance: reactor}
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: socrt, app.kubernetes.io/instance: reactor}
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: monitoring}
      ports:
        - {port: http}
