# One maxcast with its store on a volume, at http://maxcast.NAMESPACE:8000. Set `image`, then:
#   kubectl create secret generic maxcast --from-literal=token="$(openssl rand -hex 24)"
#   kubectl apply -f docker/kubernetes/maxcast.yaml
apiVersion: v1
kind: Service
metadata:
  name: maxcast
spec:
  selector:
    app.kubernetes.io/name: maxcast
  ports:
    - name: http
      port: 8000
      targetPort: http
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: maxcast
spec:
  serviceName: maxcast
  replicas: 1 # Each would have a store of its own. For more, set MAXCAST_STORE to a Redis.
  selector:
    matchLabels:
      app.kubernetes.io/name: maxcast
  template:
    metadata:
      labels:
        app.kubernetes.io/name: maxcast
    spec:
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 40 # Requests under way get 25, and snapshots 8 more.
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: maxcast
          image: maxcast:0.2.0 # Build it from the Dockerfile, and push it where the cluster can pull it.
          ports:
            - name: http
              containerPort: 8000
          env:
            - name: MAXCAST_TOKEN_FILE
              value: /etc/maxcast/token
            - name: MAXCAST_RETENTION
              value: 30d
            - name: MAXCAST_LOG_FORMAT
              value: json
          startupProbe:
            httpGet:
              path: /healthz
              port: http
            periodSeconds: 2
            failureThreshold: 150
          readinessProbe:
            httpGet:
              path: /readyz
              port: http
            timeoutSeconds: 5
          # Not /readyz: a restart does not mend a full disk.
          livenessProbe:
            httpGet:
              path: /healthz
              port: http
            timeoutSeconds: 10
            failureThreshold: 6
          resources:
            requests:
              cpu: 500m
              memory: 1Gi
            limits:
              memory: 3Gi
          # The root stays writable, since numba only reads the compiled kernels from a folder that is.
          securityContext:
            allowPrivilegeEscalation: false
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: data
              mountPath: /data
            - name: token
              mountPath: /etc/maxcast
              readOnly: true
      volumes:
        - name: token
          secret:
            secretName: maxcast
            defaultMode: 0440
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: [ReadWriteOnce] # Block storage: SQLite does not work over a network file system.
        resources:
          requests:
            storage: 10Gi
