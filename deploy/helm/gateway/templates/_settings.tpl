{{/* Takes a path and a value. Gives a line "path:=json" for each setting, with the path in lower case, as the gateway reads names. */}}
{{- define "gateway.flatten" -}}
{{- if kindIs "map" .value -}}
  {{- range $name, $value := .value -}}
    {{- include "gateway.flatten" (dict "path" (printf "%s%s:" $.path (lower $name)) "value" $value) -}}
  {{- end -}}
{{- else -}}
  {{- printf "%s=%s\n" .path (toJson .value) -}}
{{- end -}}
{{- end }}

{{/* Takes the context and a list of paths. Gives the lines of config that lie under one of them, or nothing. */}}
{{- define "gateway.settingsUnder" -}}
{{- $context := index . 0 -}}
{{- $paths := index . 1 -}}
{{- range $line := include "gateway.flatten" (dict "path" "" "value" $context.Values.config) | splitList "\n" -}}
  {{- range $path := $paths -}}
    {{- if hasPrefix (printf "%s:" (lower $path)) $line }}{{ println $line }}{{ end -}}
  {{- end -}}
{{- end -}}
{{- end }}

{{/* Takes the context, a duration's path and its default in seconds. Gives whole seconds, rounded up. */}}
{{- define "gateway.secondsOf" -}}
{{- $line := include "gateway.settingsUnder" (list (index . 0) (list (index . 1))) -}}
{{- $duration := regexFind `".+"` $line | lower | replace "millisecond" "ms" -}}
{{- $secondsIn := dict "ms" 0.001 "s" 1 "m" 60 "h" 3600 "d" 86400 -}}
{{- $seconds := empty $duration | ternary (index . 2) 0 -}}
{{- range $field := regexFindAll `[\d.]+` (regexFind `\d+:\d+:[\d.]+` $duration) -1 -}}
  {{- $seconds = mulf $seconds 60 | addf $field -}}
{{- end -}}
{{- range $part := regexFindAll `[\d.]+ *[a-z]+` $duration -1 -}}
  {{- $number := regexFind `[\d.]+` $part -}}
  {{- $unit := regexFind `ms|[smhd]` $part -}}
  {{- $seconds = mulf $number (get $secondsIn $unit) | addf $seconds -}}
{{- end -}}
{{- ceil $seconds | int -}}
{{- end }}

{{/* config, with the route files included. */}}
{{- define "gateway.appsettings" -}}
{{- $config := deepCopy .Values.config -}}
{{- if .Values.routeFiles -}}
  {{- $own := dig "Gateway" "Include" list $config -}}
  {{- $patterns := kindIs "string" $own | ternary (list $own) $own -}}
  {{- $_ := mergeOverwrite $config (dict "Gateway" (dict "Include" (append $patterns "*.routes.json"))) -}}
{{- end -}}
{{- toPrettyJson $config -}}
{{- end }}

{{/* Annotations for the pod. They change, and so replace it, only for what a running gateway cannot reload. */}}
{{- define "gateway.podAnnotations" -}}
{{- $needRestart := list
  "Kestrel" "Urls" "ConnectionStrings" "Logging" "Gateway:DataDirectory" "Gateway:KeyPrefix" "Gateway:TestKeyPrefix"
  "Gateway:Store" "Gateway:InlineScheduling" "Gateway:WarmUp" "Gateway:Keys:CacheSize" "Gateway:AccessLog:Path" -}}
checksum/gateway-restart: {{ include "gateway.settingsUnder" (list . $needRestart) | sha256sum | quote }}
checksum/gateway-secrets: {{ omit .Values.secrets "identityKey" "publishedIdentityKey" | toJson | sha256sum | quote }}
{{- end }}
