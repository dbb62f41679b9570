-- Takes permits from several sliding windows at once: from all of them or from none.
--
-- keys       one window each
-- arguments  the fields of ReserveRequest, then for each window its count, its length, and how many reservations of the
--            largest size would fill it
-- The reply is the fields of ReserveReply.
--
-- Times are microseconds on the store's clock. A window is stored as its total (10 digits) and then its slots, oldest
-- first: the time of the slot's last permit (16 digits) and its count (10 digits). A slot covers a sixtieth of the
-- window, and its permits count until a whole window after that time, so rounding never admits too many.
local sub, format, floor, min, max, tonumber = string.sub, string.format, math.floor, math.min, math.max, tonumber
local TOTAL_DIGITS, TIME_DIGITS, SLOT_DIGITS = 10, 16, 26
local SECOND = 1000000
-- Limits up to this have no reservations, which keeps their remaining count exact.
local SMALL_LIMIT = 100
-- A reservation is this many times what the node's pace would spend in its lease.
local HEADROOM = 1.5

local clock = redis.call('TIME')
local now = tonumber(clock[1]) * SECOND + tonumber(clock[2])

local function timeAt(slots, at) return tonumber(sub(slots, at + 1, at + TIME_DIGITS)) end
local function countAt(slots, at) return tonumber(sub(slots, at + TIME_DIGITS + 1, at + SLOT_DIGITS)) end
local function freeIn(window) return max(window.limit - window.used, 0) end

-- Reads a window, without the slots that have left it.
local function load(key, limit, length, shares)
  local stored = redis.call('GET', key) or '0'
  local used = tonumber(sub(stored, 1, TOTAL_DIGITS))
  local at = TOTAL_DIGITS
  while at < #stored and timeAt(stored, at) + length <= now do
    used = used - countAt(stored, at)
    at = at + SLOT_DIGITS
  end
  return {
    key = key, limit = limit, length = length, shares = shares,
    step = floor(length / 60), used = used, slots = sub(stored, at + 1), changed = false,
  }
end

local function newestIn(window) return timeAt(window.slots, #window.slots - SLOT_DIGITS) end

local function save(window)
  local lifeMs = floor((newestIn(window) + window.length - now) / 1000) + 2
  redis.call('SET', window.key, format('%010d', window.used) .. window.slots, 'PX', format('%d', lifeMs))
end

-- Puts one slot in place of the text between two offsets.
local function splice(window, from, to, time, count, added)
  window.slots = sub(window.slots, 1, from) .. format('%016d%010d', time, count) .. sub(window.slots, to + 1)
  window.used = window.used + added
  window.changed = true
end

-- Adds permits to the slot of a time, or takes them back when the number is negative.
local function add(window, time, permits)
  local number = floor(time / window.step)
  local at = #window.slots
  while at > 0 do
    local last = timeAt(window.slots, at - SLOT_DIGITS)
    local lastNumber = floor(last / window.step)
    if lastNumber == number then
      local count = countAt(window.slots, at - SLOT_DIGITS)
      local added = max(permits, -count)
      return splice(window, at - SLOT_DIGITS, at, max(last, time), count + added, added)
    elseif lastNumber < number then
      break
    end
    at = at - SLOT_DIGITS
  end
  if permits > 0 then splice(window, at, at, time, permits, permits) end
end

-- Permits that are counted from after a time.
local function countedAfter(window, time)
  local permits = 0
  local at = #window.slots - SLOT_DIGITS
  while at >= 0 and timeAt(window.slots, at) > time do
    permits = permits + countAt(window.slots, at)
    at = at - SLOT_DIGITS
  end
  return permits
end

-- The end of the first slot that leaves room for one more request.
local function freesAt(window)
  if window.slots == '' then return now end
  local at = 0
  local used = window.used - countAt(window.slots, at)
  while used >= window.limit and at + SLOT_DIGITS < #window.slots do
    at = at + SLOT_DIGITS
    used = used - countAt(window.slots, at)
  end
  return timeAt(window.slots, at) + window.length
end

-- How many permits the node may hold, and for how long.
local function sizeReservation(windows, need, demand, elapsed)
  local extra = 4 * demand
  local lease = 5 * SECOND
  local longLease = 15 * SECOND
  local longRoom = extra
  for _, window in ipairs(windows) do
    -- Reserved permits are out of other nodes' reach, so a reservation shrinks to nothing as the window fills.
    if window.limit > SMALL_LIMIT then
      extra = min(extra, max(floor(window.limit / window.shares), 1), floor((freeIn(window) - need) / 8))
    else
      extra = 0
    end
    -- They also count from the lease's end, and so for longer than they should. A nearly empty window can afford more
    -- of that. There a slow client, which would outlast a short lease between requests, gets a long one.
    if window.used * 4 < window.limit then
      lease = min(lease, 3 * window.step)
      longLease = min(longLease, 15 * window.step)
    else
      lease = min(lease, window.step, SECOND)
      longLease = 0
    end
    -- All that is counted later than a short lease would be stays within a fiftieth of the limit.
    if extra > 0 and longLease > lease then
      longRoom = min(longRoom, floor(window.limit / 50) - countedAfter(window, now + lease))
    end
  end

  local pace = demand / max(elapsed, 1)
  local isSlow = longRoom > HEADROOM * pace * lease + 1
  if extra > 0 and longLease > lease and isSlow then
    -- The room is what bounds a long lease. It needs little headroom, since a node that runs low renews early.
    lease = floor(min(longLease, longRoom / (1.1 * pace)))
    extra = min(extra, longRoom)
  end
  return max(min(extra, floor(HEADROOM * pace * lease + 0.001)), 0), lease
end

-- The tightest window, counted from 0, with its free permits and when it next frees one.
local function findTightest(windows)
  local tightest, remaining, resetAt
  for i, window in ipairs(windows) do
    local free, frees = freeIn(window), freesAt(window)
    if i == 1 or free < remaining or (free == remaining and frees > resetAt) then
      tightest, remaining, resetAt = i - 1, free, frees
    end
  end
  return tightest, remaining, resetAt
end

-- A refusal lasts until a permit leaves the window, or until another node could give some back.
local function refusalLength(windows, resetAt, lease)
  for _, window in ipairs(windows) do
    local mayBeReserved = window.limit > SMALL_LIMIT and window.slots ~= ''
    if mayBeReserved and newestIn(window) + lease + SECOND / 10 > now then return min(resetAt - now, lease) end
  end
  return resetAt - now
end

local function run(keys, arguments)
  for i = 1, #arguments do arguments[i] = tonumber(arguments[i]) end
  local need, demand, elapsed, unspent, kept, due = unpack(arguments, 1, 6)

  local windows = {}
  local granted = need
  for i, key in ipairs(keys) do
    windows[i] = load(key, unpack(arguments, 4 + 3 * i, 6 + 3 * i))
    if unspent > 0 then add(windows[i], due, -unspent) end
    granted = min(granted, freeIn(windows[i]))
  end

  local reserved, lease = sizeReservation(windows, need, demand, elapsed)
  if granted < need then reserved = 0 end

  -- Until this reply reaches it, the node may spend what it kept under its old lease.
  if kept > 0 then
    reserved = max(reserved, kept)
    lease = max(lease, due - now)
  end

  local counts = ''
  for _, window in ipairs(windows) do
    if granted > 0 then add(window, now, granted) end
    if reserved > 0 then add(window, now + lease, reserved) end
    if window.changed then save(window) end
    if #windows > 1 then counts = counts .. format(' %d', window.used) end
  end

  local tightest, remaining, resetAt = findTightest(windows)
  local refusalLasts = remaining == 0 and refusalLength(windows, resetAt, lease) or 0
  return format('%d %d %d %d %d %d %d %d', granted, reserved - kept, lease, now, tightest, remaining, resetAt, refusalLasts) .. counts
end
