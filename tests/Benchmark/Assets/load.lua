-- wrk's script. Its arguments are a kind of traffic and a file of tokens. Addresses here are only ever header values.
local tokens, requests, sent = {}, {}, 0

local function build(token, address)
  return wrk.format('GET', wrk.path, { Authorization = 'Bearer ' .. token, ['X-Forwarded-For'] = address })
end

local function unknown() return string.format('zlk_live_%06x%06x.%s', os.time() % 0x1000000, sent % 0x1000000, string.rep('A', 43)) end

function init(args)
  for token in io.lines(args[2]) do tokens[#tokens + 1] = token end
  if args[1] == 'one' then
    local only = build(tokens[1])
    request = function() return only end
  elseif args[1] == 'spread' then
    for i, token in ipairs(tokens) do requests[i] = build(token, string.format('198.18.%d.%d', math.floor(i % 1000 / 250), i % 250)) end
    request = function() sent = sent + 1 return requests[sent % #requests + 1] end
  elseif args[1] == 'paths' then
    -- The file has one token, and then paths.
    for i = 2, #tokens do requests[i - 1] = wrk.format('GET', tokens[i], { Authorization = 'Bearer ' .. tokens[1] }) end
    request = function() sent = sent + 1 return requests[sent % #requests + 1] end
  elseif args[1] == 'unknown' then
    local before, after = string.match(build('@'), '^(.*)@(.*)$')
    request = function() sent = sent + 1 return before .. unknown() .. after end
  else
    -- Every request comes from a new network. Every other one has an unknown key.
    local run = os.time() % 0x1000 * 0x100000
    request = function()
      sent = sent + 1
      local network = run + sent
      return build(sent % 2 == 0 and tokens[1] or unknown(), string.format('2001:db8:%x:%x::1', math.floor(network / 0x10000) % 0x10000, network % 0x10000))
    end
  end
end

function done(summary, latency)
  local errors = summary.errors
  print(string.format('RESULT %d %d %d %d %d %d', summary.requests, summary.duration, errors.status,
    errors.connect + errors.read + errors.write + errors.timeout, latency:percentile(50), latency:percentile(99)))
end
