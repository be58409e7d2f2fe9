# Lets clients outside the cluster post events, and nothing else. Set the host and its TLS Secret.
# The pods accept events once their Secret holds SRGM_HTTP__ACCEPT_EVENTS=true and
# SRGM_HTTP__WRITE_TOKEN. With the first but not the second, they refuse to start.
apiVersion: v1
kind: Service
metadata:
  name: srgm-stream-events
spec:
  # Every pod forwards to the topic, even while it catches up, so any may take any request.
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: srgm-stream
  ports:
    - name: http
      port: 9464
      targetPort: http
---
apiVersion: networking.k8s.io/v1
kind: Ingress
metadata:
  name: srgm-stream-events
spec:
  tls:
    - hosts: [srgm.example.org]
      secretName: srgm-stream-tls
  rules:
    - host: srgm.example.org
      http:
        paths:
          - path: /api/v1/events
            pathType: Exact
            backend:
              service:
                name: srgm-stream-events
                port:
                  name: http
