-- Adds a batch of one node's counts to a shard. A batch that was already added is skipped, so one whose reply was lost
-- can be sent again without being counted twice.
--
-- KEYS  the node's last batch number, the day's busiest keys, then for each tally: its hour, its day, its addresses, its last use
-- ARGV  the batch number, now, the retention of addresses, the most addresses per key, then for each tally:
--       "id minute hour hourStart lastUse lastAddress outcomes addresses", that many of "outcome count",
--       and that many of "ip count first last place"
--
-- Times are Unix milliseconds. The reply is each tally's requests and distinct addresses so far this hour.
-- A key that was already flushed this minute takes four calls. Expiries and rankings wait for a new minute.
local call, match, format, floor, tonumber = redis.call, string.match, string.format, math.floor, tonumber

if tonumber(call('GET', KEYS[1]) or '0') >= tonumber(ARGV[1]) then return {} end
call('SET', KEYS[1], ARGV[1], 'EX', '86400')

local cutOff, most = tonumber(ARGV[2]) - tonumber(ARGV[3]), tonumber(ARGV[4])

-- Keeps the most recent addresses that are still within the retention.
local function prune(addresses)
  local stored, seen = call('HGETALL', addresses), {}
  for i = 1, #stored, 2 do
    if stored[i] ~= 'last' then seen[#seen + 1] = { stored[i], tonumber(match(stored[i + 1], '^%d+ %d+ (%d+)')) } end
  end
  table.sort(seen, function(a, b) return a[2] > b[2] end)
  for i, address in ipairs(seen) do
    if i > most or address[2] < cutOff then call('HDEL', addresses, address[1]) end
  end
end

-- Times have 13 digits, so they compare as text. Returns when the address was seen before, or 0.
local function visit(addresses, line, latest)
  local ip, count, first, last, place = match(line, '^(%S+) (%d+) (%d+) (%d+)(.*)$')
  local stored, seenAt = call('HMGET', addresses, ip, 'last'), 0
  if stored[1] then
    local oldCount, oldFirst, oldLast = match(stored[1], '^(%d+) (%d+) (%d+)')
    seenAt = tonumber(oldLast)
    if seenAt >= cutOff then
      count = format('%d', tonumber(count) + tonumber(oldCount))
      if oldFirst < first then first = oldFirst end
      if oldLast > last then last = oldLast end
    end
  end
  if stored[2] and stored[2] > latest then latest = stored[2] end
  call('HSET', addresses, ip, count .. ' ' .. first .. ' ' .. last .. place, 'last', latest)
  return seenAt
end

local reply, at = {}, 5
for k = 3, #KEYS, 4 do
  local hourKey, dayKey, addresses, lastKey = KEYS[k], KEYS[k + 1], KEYS[k + 2], KEYS[k + 3]
  local id, minute, hour, hourStart, latest, outcomes, visits = match(ARGV[at], '^(%S+) (%d+) (%d+) (%d+) (%d+ %S*) (%d+) (%d+)$')
  outcomes, visits, hourStart = tonumber(outcomes), tonumber(visits), tonumber(hourStart)

  local added, requests, newMinute = 0, 0, outcomes == 0
  for i = at + 1, at + outcomes do
    local outcome, count = match(ARGV[i], '^(%S+) (%d+)$')
    added = added + tonumber(count)
    newMinute = call('HINCRBY', hourKey, minute .. ':' .. outcome, count) == tonumber(count) or newMinute
    requests = requests + call('HINCRBY', dayKey, hour .. ':' .. outcome, count)
  end
  at = at + outcomes + 1

  local newThisHour, grew = 0, false
  for i = at, at + visits - 1 do
    local seenAt = visit(addresses, ARGV[i], latest)
    if seenAt < hourStart then newThisHour, grew = newThisHour + 1, grew or seenAt == 0 end
  end
  at = at + visits

  reply[#reply + 1] = requests
  reply[#reply + 1] = newThisHour > 0 and call('HINCRBY', dayKey, hour .. ':@', format('%d', newThisHour)) or 0

  if newMinute or newThisHour > 0 then
    call('EXPIRE', hourKey, '7500')
    call('EXPIRE', dayKey, '2764800')
    if visits > 0 then call('PEXPIRE', addresses, format('%d', tonumber(ARGV[3]) + 60000)) end
  end

  -- The addresses hold the exact time of the last use. This outlasts them.
  local lastUse = (newMinute or visits == 0) and match(latest, '^[1-9]%d+')
  if lastUse and (call('GET', lastKey) or '') < lastUse then call('SET', lastKey, lastUse, 'EX', '34560000') end

  -- The ranking only nominates keys, so beyond an hour's first requests it counts in steps.
  local firstThisHour = added > 0 and requests == added
  local steps = firstThisHour and added or 32 * (floor(requests / 32) - floor((requests - added) / 32))
  if steps > 0 and id ~= '*' then call('ZINCRBY', KEYS[2], format('%d', steps), id) end

  -- Pruning reads the whole hash, so it waits until a quarter too many have gathered, or for a new hour.
  if visits > 0 and (firstThisHour or (newThisHour > 0 and reply[#reply] == newThisHour) or (grew and call('HLEN', addresses) > most * 1.25 + 1)) then prune(addresses) end
end

if call('ZCARD', KEYS[2]) > 1000 then call('ZREMRANGEBYRANK', KEYS[2], '0', '-501') end
call('EXPIRE', KEYS[2], '172800')
return reply
