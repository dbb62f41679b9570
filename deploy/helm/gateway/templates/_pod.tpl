{{/*
The gateway's parts of a pod, for the edge and for a sidecar alike. Another chart includes gateway.containers,
gateway.initContainers, gateway.volumes and gateway.podAnnotations, with .Subcharts.gateway as their context.
Ports and volumes have names that its own will not.
*/}}

{{- define "gateway.containers" -}}
- name: gateway
  {{- include "gateway.process" . | nindent 2 }}
  args: {{ prepend .Values.extraArgs "serve" | toJson }}
  ports:
    - { name: gw-proxy, containerPort: {{ .Values.ports.proxy }} }
    - { name: gw-admin, containerPort: {{ .Values.ports.admin }} }
    - { name: gw-internal, containerPort: {{ .Values.ports.internal }} }
  {{- range $name := list "startupProbe" "livenessProbe" "readinessProbe" "lifecycle" }}
  {{- with index $.Values $name }}
  {{ $name }}: {{- toYaml . | nindent 4 }}
  {{- end }}
  {{- end }}
  volumeMounts:
    {{- include "gateway.volumeMounts" . | nindent 4 }}
{{- end }}

{{- define "gateway.initContainers" -}}
{{- if include "gateway.secretOf" (list . "bootstrapToken") -}}
- name: gateway-bootstrap
  {{- include "gateway.process" . | nindent 2 }}
  args: [bootstrap, --token-file, /run/gateway/bootstrap/token]
  volumeMounts:
    {{- include "gateway.volumeMounts" . | nindent 4 }}
    - { name: gateway-bootstrap, mountPath: /run/gateway/bootstrap, readOnly: true }
{{- end -}}
{{- end }}

{{- define "gateway.volumes" -}}
- name: gateway-settings
  configMap: { name: {{ include "gateway.fullname" . | quote }} }
- name: gateway-tmp
  emptyDir: { sizeLimit: 64Mi }
{{- if not (include "gateway.hasRedis" .) }}
- name: gateway-data
  persistentVolumeClaim: { claimName: {{ .Values.persistence.existingClaim | default (include "gateway.fullname" .) | quote }} }
{{- end }}
{{- with include "gateway.secretOf" (list . "bootstrapToken") }}
- name: gateway-bootstrap
  secret: { secretName: {{ quote (fromJson .).name }}, items: [{ key: {{ quote (fromJson .).key }}, path: token }] }
{{- end }}
{{- with include "gateway.secretOf" (list . "identityKey") }}
- name: gateway-identity
  secret: { secretName: {{ quote (fromJson .).name }}, items: [{ key: {{ quote (fromJson .).key }}, path: identity.pem }] }
{{- end }}
{{- with include "gateway.secretOf" (list . "publishedIdentityKey") }}
- name: gateway-published
  secret: { secretName: {{ quote (fromJson .).name }}, items: [{ key: {{ quote (fromJson .).key }}, path: identity.pem }] }
{{- end }}
{{- with .Values.tls.existingSecret }}
- name: gateway-tls
  secret: { secretName: {{ quote . }} }
{{- end }}
{{- with .Values.extraVolumes }}
{{ toYaml . }}
{{- end }}
{{- end }}

{{/* Takes the context and a name under secrets. Gives the Secret's name and key as JSON, or nothing. */}}
{{- define "gateway.secretOf" -}}
{{- $context := index . 0 -}}
{{- $name := index . 1 -}}
{{- $secret := index $context.Values.secrets $name -}}
{{- if $secret.existingSecret -}}
  {{- dict "name" $secret.existingSecret "key" $secret.key | toJson -}}
{{- else if $secret.value -}}
  {{- dict "name" (include "gateway.fullname" $context) "key" $name | toJson -}}
{{- end -}}
{{- end }}

{{/* What both containers have, so that bootstrap reads the settings that the gateway does. */}}
{{- define "gateway.process" -}}
{{- $image := printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) -}}
image: {{ list $image .Values.image.digest | compact | join "@" | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
workingDir: /etc/gateway
securityContext: {{- toYaml .Values.securityContext | nindent 2 }}
resources: {{- toYaml .Values.resources | nindent 2 }}
env:
  {{- include "gateway.env" . | nindent 2 }}
{{- with .Values.extraEnvFrom }}
envFrom: {{- toYaml . | nindent 2 }}
{{- end }}
{{- end }}

{{- define "gateway.env" -}}
{{- $scheme := empty .Values.tls.existingSecret | ternary "http" "https" -}}
- { name: Kestrel__Endpoints__Proxy__Url, value: "{{ $scheme }}://*:{{ .Values.ports.proxy }}" }
- { name: Kestrel__Endpoints__Admin__Url, value: "http://*:{{ .Values.ports.admin }}" }
- { name: Kestrel__Endpoints__Internal__Url, value: "http://*:{{ .Values.ports.internal }}" }
{{- if .Values.tls.existingSecret }}
- { name: Kestrel__Endpoints__Proxy__Certificate__Path, value: /run/gateway/tls/tls.crt }
- { name: Kestrel__Endpoints__Proxy__Certificate__KeyPath, value: /run/gateway/tls/tls.key }
{{- end }}
{{- if include "gateway.secretOf" (list . "identityKey") }}
- { name: Gateway__Identity__SigningKeyFile, value: /run/gateway/identity/identity.pem }
{{- end }}
{{- if include "gateway.secretOf" (list . "publishedIdentityKey") }}
- { name: Gateway__Identity__PublishedKeyFiles, value: /run/gateway/published/identity.pem }
{{- end }}
{{- /* No probe can reach an API on loopback, so a sidecar's own waits for it. */}}
{{- if not (or (include "gateway.isEdge" .) (include "gateway.settingsUnder" (list . (list "Gateway:Backends:NeededForReady")))) }}
- { name: Gateway__Backends__NeededForReady, value: "true" }
{{- end }}
{{- $variables := dict
  "redisUrl" "ConnectionStrings__Redis"
  "oidcClientSecret" "Gateway__Dashboard__Oidc__ClientSecret"
  "webhookUrl" "Gateway__Alerts__WebhookUrl"
  "webhookSecret" "Gateway__Alerts__WebhookSecret" }}
{{- range $secret, $variable := $variables }}
{{- with include "gateway.secretOf" (list $ $secret) }}
- { name: {{ $variable }}, valueFrom: { secretKeyRef: {{ . }} } }
{{- end }}
{{- end }}
{{- with .Values.extraEnv }}
{{ toYaml . }}
{{- end }}
{{- end }}

{{/* None is a subPath, which would never see an edit. */}}
{{- define "gateway.volumeMounts" -}}
- { name: gateway-settings, mountPath: /etc/gateway, readOnly: true }
- { name: gateway-tmp, mountPath: /tmp }
{{- if not (include "gateway.hasRedis" .) }}
- { name: gateway-data, mountPath: /data }
{{- end }}
{{- if include "gateway.secretOf" (list . "identityKey") }}
- { name: gateway-identity, mountPath: /run/gateway/identity, readOnly: true }
{{- end }}
{{- if include "gateway.secretOf" (list . "publishedIdentityKey") }}
- { name: gateway-published, mountPath: /run/gateway/published, readOnly: true }
{{- end }}
{{- if .Values.tls.existingSecret }}
- { name: gateway-tls, mountPath: /run/gateway/tls, readOnly: true }
{{- end }}
{{- with .Values.extraVolumeMounts }}
{{ toYaml . }}
{{- end }}
{{- end }}
