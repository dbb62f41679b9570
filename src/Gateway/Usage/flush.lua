-- Adds a batch of one node's counts to a shard. A batch that was already added is skipped, so one whose reply was lost
-- can be sent again without being counted twice.
--
-- KEYS  the node's last batch number, the day's busiest keys, then for each tally: its hour, its day, its addresses, its last use
-- ARGV  the batch number, now, the retention of addresses, the most addresses per key, then for each tally:
--       id, minute, hour, the hour's start, total, last use, last address,
--       a number of outcomes and a name and count for each, a number of addresses and "ip count first last place" for each
--
-- Times are Unix milliseconds. The reply is each tally's requests and distinct addresses so far this hour.
local call, match, format, tonumber = redis.call, string.match, string.format, tonumber
if tonumber(call('GET', KEYS[1]) or '0') >= tonumber(ARGV[1]) then
  return {}
end
call('SET', KEYS[1], ARGV[1], 'EX', '86400')

local now, retention, most = tonumber(ARGV[2]), tonumber(ARGV[3]), tonumber(ARGV[4])
local at = 4
local function take()
  at = at + 1
  return ARGV[at]
end

-- Keeps the most recent addresses that are still within the retention.
local function prune(addresses)
  local stored, seen = call('HGETALL', addresses), {}
  for i = 1, #stored, 2 do
    if stored[i] ~= 'last' then
      seen[#seen + 1] = { stored[i], tonumber(match(stored[i + 1], '^%d+ %d+ (%d+)')) }
    end
  end
  table.sort(seen, function(a, b) return a[2] > b[2] end)
  for i, address in ipairs(seen) do
    if i > most or address[2] < now - retention then
      call('HDEL', addresses, address[1])
    end
  end
end

local reply = {}
for k = 3, #KEYS, 4 do
  local hourKey, dayKey, addresses, lastKey = KEYS[k], KEYS[k + 1], KEYS[k + 2], KEYS[k + 3]
  local id, minute, hour, hourStart, total, lastUse, lastAddress = take(), take(), take(), tonumber(take()), take(), take(), take()

  for _ = 1, tonumber(take()) do
    local outcome, count = take(), take()
    if call('HINCRBY', hourKey, minute .. ':' .. outcome, count) == tonumber(count) then
      call('EXPIRE', hourKey, '7500')
    end
    call('HINCRBY', dayKey, hour .. ':' .. outcome, count)
  end

  local requests = call('HINCRBY', dayKey, hour .. ':#', total)
  local firstThisHour = requests == tonumber(total)
  if firstThisHour then
    call('EXPIRE', dayKey, '2764800')
  end
  if id ~= '*' and total ~= '0' then
    call('ZINCRBY', KEYS[2], total, id)
  end

  local visits, newThisHour, added = tonumber(take()), 0, false
  for _ = 1, visits do
    local ip, count, first, last, place = match(take(), '^(%S+) (%d+) (%d+) (%d+) (.*)$')
    local stored = call('HGET', addresses, ip)
    local seenAt = 0
    if stored then
      local oldCount, oldFirst, oldLast = match(stored, '^(%d+) (%d+) (%d+)')
      seenAt = tonumber(oldLast)
      if seenAt >= now - retention then
        count = format('%d', tonumber(count) + tonumber(oldCount))
        if tonumber(oldFirst) < tonumber(first) then first = oldFirst end
        if seenAt > tonumber(last) then last = oldLast end
      end
    else
      added = true
    end
    if seenAt < hourStart then newThisHour = newThisHour + 1 end
    call('HSET', addresses, ip, count .. ' ' .. first .. ' ' .. last .. ' ' .. place)
  end

  if lastUse ~= '0' and tonumber(call('GET', lastKey) or '0') <= tonumber(lastUse) then
    call('SET', lastKey, lastUse, 'EX', '34560000')
    if visits > 0 then call('HSET', addresses, 'last', lastAddress) end
  end

  -- Pruning reads the whole hash, so it waits until a quarter too many have gathered, or for a new hour.
  if visits > 0 then
    call('PEXPIRE', addresses, ARGV[3])
    if (firstThisHour and total ~= '0') or (added and call('HLEN', addresses) > most * 1.25 + 1) then
      prune(addresses)
    end
  end

  reply[#reply + 1] = requests
  reply[#reply + 1] = newThisHour > 0 and call('HINCRBY', dayKey, hour .. ':@', format('%d', newThisHour)) or 0
end

if call('ZCARD', KEYS[2]) > 1000 then
  call('ZREMRANGEBYRANK', KEYS[2], '0', '-501')
end
call('EXPIRE', KEYS[2], '172800')
return reply
