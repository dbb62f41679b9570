-- Takes permits from several sliding windows at once: from all of them or from none.
--
-- KEYS  one window each
-- ARGV  need      permits for requests that are waiting
--       demand    requests that the caller has seen since its last call
--       elapsed   time since that call
--       unspent   permits of its last reservation that it gives back
--       due       when that reservation ended
--       then for each window its count, its length, and how many reservations of the largest size would fill it
--
-- Times are microseconds on the store's clock. A window is stored as its total (10 digits) and then its slots, oldest
-- first: the time of the slot's last permit (16 digits) and its count (10 digits). A slot covers a sixtieth of the
-- window, and its permits count until a whole window after that time, so rounding never admits too many.
local sub, format, floor, min, max, tonumber = string.sub, string.format, math.floor, math.min, math.max, tonumber
local HEAD, TIME, SLOT = 10, 16, 26

local clock = redis.call('TIME')
local now = tonumber(clock[1]) * 1000000 + tonumber(clock[2])
local need, demand, elapsed = tonumber(ARGV[1]), tonumber(ARGV[2]), tonumber(ARGV[3])
local unspent, due = tonumber(ARGV[4]), tonumber(ARGV[5])

local function timeAt(slots, at) return tonumber(sub(slots, at + 1, at + TIME)) end
local function countAt(slots, at) return tonumber(sub(slots, at + TIME + 1, at + SLOT)) end

-- Adds permits to the slot of a time, or takes them back when the number is negative.
local function add(window, time, permits)
  local slots, slot = window.slots, floor(time / window.step)
  local at = #slots
  while at > 0 do
    local last = timeAt(slots, at - SLOT)
    local lastSlot = floor(last / window.step)
    if lastSlot == slot then
      local count = countAt(slots, at - SLOT)
      permits = max(permits, -count)
      window.slots = sub(slots, 1, at - SLOT) .. format('%016d%010d', max(last, time), count + permits) .. sub(slots, at + 1)
      window.used, window.changed = window.used + permits, true
      return
    elseif lastSlot < slot then
      break
    end
    at = at - SLOT
  end
  if permits > 0 then
    window.slots = sub(slots, 1, at) .. format('%016d%010d', time, permits) .. sub(slots, at + 1)
    window.used, window.changed = window.used + permits, true
  end
end

-- Permits that are counted from a time which has not come yet.
local function ahead(slots)
  local at, permits = #slots - SLOT, 0
  while at >= 0 and timeAt(slots, at) > now do at, permits = at - SLOT, permits + countAt(slots, at) end
  return permits
end

local windows, granted, extra, lease = {}, need, 4 * demand, 5000000
local longLease, room = 15000000, extra
for i = 1, #KEYS do
  local limit, length, shares = tonumber(ARGV[3 + 3 * i]), tonumber(ARGV[4 + 3 * i]), tonumber(ARGV[5 + 3 * i])
  local stored = redis.call('GET', KEYS[i]) or '0'
  local used, at = tonumber(sub(stored, 1, HEAD)), HEAD
  while at < #stored and timeAt(stored, at) + length <= now do
    used, at = used - countAt(stored, at), at + SLOT
  end
  local window = { limit = limit, length = length, step = floor(length / 60), used = used, slots = sub(stored, at + 1), changed = false }
  windows[i] = window
  if unspent > 0 then add(window, due, -unspent) end

  local free = max(limit - window.used, 0)
  granted = min(granted, free)

  -- Reserved permits are out of other nodes' reach, so a reservation shrinks to nothing as the window fills.
  -- Small limits have none, which keeps their remaining count exact.
  extra = limit > 100 and min(extra, max(floor(limit / shares), 1), floor((free - need) / 8)) or 0

  -- They also count from the lease's end, and so for longer than they should. A nearly empty window can afford more of that.
  lease = min(lease, window.used * 4 < limit and 3 * window.step or min(window.step, 1000000))

  -- A slow client would outlast such a lease between requests. It gets a longer one, while all that is counted late
  -- stays within a fiftieth of the limit.
  longLease = min(longLease, window.used * 4 < limit and 15 * window.step or 0)
  if extra > 0 and longLease > lease then room = min(room, floor(limit / 50) - ahead(window.slots)) end
end

local pace = 1.5 * demand / max(elapsed, 1)
if extra > 0 and longLease > lease and room > pace * lease + 1 then
  lease, extra = floor(min(longLease, room / pace)), min(extra, room)
end
extra = granted == need and max(min(extra, floor(pace * lease + 0.001)), 0) or 0

local tightest, remaining, reset, settled, counts = 1, nil, now, true, ''
for i, window in ipairs(windows) do
  if granted > 0 then add(window, now, granted) end
  if extra > 0 then add(window, now + lease, extra) end

  local slots, frees = window.slots, now
  if #slots > 0 then
    local newest = timeAt(slots, #slots - SLOT)
    if window.changed then
      redis.call('SET', KEYS[i], format('%010d', window.used) .. slots, 'PX', format('%d', floor((newest + window.length - now) / 1000) + 2))
    end

    -- The first slot whose end leaves room for one more request.
    local at, used = 0, window.used - countAt(slots, 0)
    while used >= window.limit and at + SLOT < #slots do
      at = at + SLOT
      used = used - countAt(slots, at)
    end
    frees = timeAt(slots, at) + window.length

    -- Another node may be about to give permits back.
    if window.limit > 100 and newest + lease + 100000 > now then settled = false end
  end

  if #KEYS > 1 then counts = counts .. format(' %d', window.used) end
  local free = max(window.limit - window.used, 0)
  if not remaining or free < remaining or (free == remaining and frees > reset) then
    tightest, remaining, reset = i, free, frees
  end
end

-- How long the caller may go on refusing without asking again. Several windows each add their count, for an outage.
local hold = remaining > 0 and 0 or settled and reset - now or min(reset - now, lease)
return format('%d %d %d %d %d %d %d %d', granted, extra, lease, now, tightest - 1, remaining, reset, hold) .. counts
