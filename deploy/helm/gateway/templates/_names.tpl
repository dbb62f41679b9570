{{- define "gateway.name" -}}
{{- .Values.nameOverride | default .Chart.Name | trunc 63 | trimSuffix "-" -}}
{{- end }}

{{/* It leaves room for the suffix -private. */}}
{{- define "gateway.fullname" -}}
{{- $name := include "gateway.name" . -}}
{{- $full := contains $name .Release.Name | ternary .Release.Name (printf "%s-%s" .Release.Name $name) -}}
{{- .Values.fullnameOverride | default $full | trunc 55 | trimSuffix "-" -}}
{{- end }}

{{- define "gateway.selectorLabels" -}}
app.kubernetes.io/name: {{ include "gateway.name" . | quote }}
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "gateway.labels" -}}
{{ include "gateway.selectorLabels" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service | quote }}
helm.sh/chart: {{ printf "%s-%s" .Chart.Name .Chart.Version | replace "+" "_" | quote }}
{{- with .Values.commonLabels }}
{{ toYaml . }}
{{- end }}
{{- end }}

{{/* The metadata of an object that is named after the release. */}}
{{- define "gateway.metadata" -}}
name: {{ include "gateway.fullname" . | quote }}
namespace: {{ .Release.Namespace | quote }}
labels:
  {{- include "gateway.labels" . | nindent 2 }}
{{- end }}

{{/* These give "true", or nothing. */}}
{{- define "gateway.isEdge" -}}
{{- if eq .Values.mode "edge" }}true{{ end -}}
{{- end }}

{{- define "gateway.hasRedis" -}}
{{- if or .Values.secrets.redisUrl.value .Values.secrets.redisUrl.existingSecret }}true{{ end -}}
{{- end }}

{{- define "gateway.mayHaveSeveralPods" -}}
{{- if or .Values.autoscaling.enabled (gt (int .Values.replicaCount) 1) }}true{{ end -}}
{{- end }}

{{- define "gateway.servicePort" -}}
{{- .Values.service.port | default (empty .Values.tls.existingSecret | ternary 80 443) -}}
{{- end }}
