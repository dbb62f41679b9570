-- Adds a batch of one node's counts to a shard, unless that batch is already in.
--
-- KEYS  the receipt, the day's busiest keys, then for each tally: its hour, its day, its addresses, its last use
-- ARGV  the batch number, now, the retention of addresses, the most addresses per key, then for each tally:
--       "id minute hour hourStart lastUse lastAddress outcomes addresses", that many of "outcome count",
--       and that many of "ip count first last place"
--
-- Times are Unix milliseconds. They have 13 digits, so they compare as text.
-- The reply is each tally's requests and distinct addresses so far this hour.
-- A key that was already flushed this minute takes four calls. Expiries and rankings wait for a new minute.
local call, match, format, floor, tonumber = redis.call, string.match, string.format, math.floor, tonumber
local HOUR_LIFE, DAY_LIFE, LAST_USE_LIFE, RANKING_LIFE = '7500', '2764800', '34560000', '172800'
local RANKING_STEP = 32

local receiptKey, rankingKey = KEYS[1], KEYS[2]
local batchNumber = ARGV[1]
local retention = tonumber(ARGV[3])
local cutOff = tonumber(ARGV[2]) - retention
local mostAddresses = tonumber(ARGV[4])

local cursor = 4
local function nextArgument()
  cursor = cursor + 1
  return ARGV[cursor]
end

local function readTally(k)
  local id, minute, hour, hourStart, lastUse, outcomes, visits =
    match(nextArgument(), '^(%S+) (%d+) (%d+) (%d+) (%d+ %S*) (%d+) (%d+)$')
  return {
    id = id, minute = minute, hour = hour, hourStart = tonumber(hourStart), lastUse = lastUse,
    outcomes = tonumber(outcomes), visits = tonumber(visits),
    hourKey = KEYS[k], dayKey = KEYS[k + 1], addressesKey = KEYS[k + 2], lastUseKey = KEYS[k + 3],
  }
end

-- Returns the requests added, those of the same outcomes so far this hour, and whether the minute is new to this key.
local function addCounts(tally)
  local added, thisHour = 0, 0
  local isNewMinute = tally.outcomes == 0
  for _ = 1, tally.outcomes do
    local outcome, count = match(nextArgument(), '^(%S+) (%d+)$')
    added = added + tonumber(count)
    if call('HINCRBY', tally.hourKey, tally.minute .. ':' .. outcome, count) == tonumber(count) then isNewMinute = true end
    thisHour = thisHour + call('HINCRBY', tally.dayKey, tally.hour .. ':' .. outcome, count)
  end
  return added, thisHour, isNewMinute
end

-- Returns when the address was seen before, or 0.
local function addVisit(tally)
  local ip, count, first, last, place = match(nextArgument(), '^(%S+) (%d+) (%d+) (%d+)(.*)$')
  local known, knownLastUse = unpack(call('HMGET', tally.addressesKey, ip, 'last'))
  local seenAt = 0
  if known then
    local oldCount, oldFirst, oldLast = match(known, '^(%d+) (%d+) (%d+)')
    seenAt = tonumber(oldLast)
    if seenAt >= cutOff then
      count = format('%d', tonumber(count) + tonumber(oldCount))
      if oldFirst < first then first = oldFirst end
      if oldLast > last then last = oldLast end
    end
  end
  local lastUse = tally.lastUse
  if knownLastUse and knownLastUse > lastUse then lastUse = knownLastUse end
  call('HSET', tally.addressesKey, ip, count .. ' ' .. first .. ' ' .. last .. place, 'last', lastUse)
  return seenAt
end

-- Returns how many addresses are new this hour, and whether any is new to the history.
local function addVisits(tally)
  local newThisHour, grew = 0, false
  for _ = 1, tally.visits do
    local seenAt = addVisit(tally)
    if seenAt < tally.hourStart then newThisHour = newThisHour + 1 end
    if seenAt == 0 then grew = true end
  end
  return newThisHour, grew
end

local function renewExpiries(tally)
  call('EXPIRE', tally.hourKey, HOUR_LIFE)
  call('EXPIRE', tally.dayKey, DAY_LIFE)
  if tally.visits > 0 then call('PEXPIRE', tally.addressesKey, format('%d', retention + 60000)) end
end

-- The addresses hold the exact time of the last use. This outlasts them.
local function keepLastUse(tally)
  local time = match(tally.lastUse, '^[1-9]%d+')
  if time and (call('GET', tally.lastUseKey) or '') < time then call('SET', tally.lastUseKey, time, 'EX', LAST_USE_LIFE) end
end

-- The ranking only nominates keys, so beyond an hour's first requests it counts in steps.
local function rank(tally, added, thisHour)
  local score = added
  if thisHour > added then
    score = RANKING_STEP * (floor(thisHour / RANKING_STEP) - floor((thisHour - added) / RANKING_STEP))
  end
  if score > 0 and tally.id ~= '*' then call('ZINCRBY', rankingKey, format('%d', score), tally.id) end
end

-- Keeps the most recent addresses that are still within the retention.
local function prune(addressesKey)
  local stored, seen = call('HGETALL', addressesKey), {}
  for i = 1, #stored, 2 do
    if stored[i] ~= 'last' then
      seen[#seen + 1] = { ip = stored[i], last = tonumber(match(stored[i + 1], '^%d+ %d+ (%d+)')) }
    end
  end
  table.sort(seen, function(a, b) return a.last > b.last end)
  for place, address in ipairs(seen) do
    if place > mostAddresses or address.last < cutOff then call('HDEL', addressesKey, address.ip) end
  end
end

-- Returns the requests and the distinct addresses so far this hour.
local function addTally(tally)
  local added, requests, isNewMinute = addCounts(tally)
  local newAddresses, grew = addVisits(tally)
  local addresses = 0
  if newAddresses > 0 then addresses = call('HINCRBY', tally.dayKey, tally.hour .. ':@', format('%d', newAddresses)) end

  if isNewMinute or newAddresses > 0 then renewExpiries(tally) end
  if isNewMinute or tally.visits == 0 then keepLastUse(tally) end
  rank(tally, added, requests)

  -- Pruning reads the whole hash, so it waits until a quarter too many have gathered, or for a new hour.
  local firstRequests = added > 0 and requests == added
  local firstAddresses = newAddresses > 0 and addresses == newAddresses
  local isOverfull = grew and call('HLEN', tally.addressesKey) > mostAddresses * 1.25 + 1
  if tally.visits > 0 and (firstRequests or firstAddresses or isOverfull) then prune(tally.addressesKey) end
  return requests, addresses
end

if not claimBatch(receiptKey, batchNumber) then return {} end

local reply = {}
for k = 3, #KEYS, 4 do
  local requests, addresses = addTally(readTally(k))
  reply[#reply + 1] = requests
  reply[#reply + 1] = addresses
end

if call('ZCARD', rankingKey) > 1000 then call('ZREMRANGEBYRANK', rankingKey, '0', '-501') end
call('EXPIRE', rankingKey, RANKING_LIFE)
return reply
