-- Comes before each script that reads what an account has used and reserved.
--
-- A month's counts are a hash. Its field u<day> is what was used, and h<day> what nodes of version 1.1 have reserved.
-- Those nodes add up every field, so r<day> repeats for them what the later nodes have reserved.
local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)

-- Returns the live ones by name, and the names of those that have lapsed.
local function readReservations(key)
  local live, lapsed = {}, {}
  local stored = redis.call('HGETALL', key)
  for i = 1, #stored, 2 do
    local reservation = parseReservation(stored[i + 1])
    if reservation.lapses > now then live[stored[i]] = reservation else lapsed[#lapsed + 1] = stored[i] end
  end
  return live, lapsed
end

local function addToBounds(bounds, sum, day, units)
  for _, bound in ipairs(bounds) do
    if day >= bound.first and day <= bound.last then bound[sum] = bound[sum] + units end
  end
end

-- Gives each bound its used and reserved units. Returns the fields of the counts that are not of used units.
local function measure(bounds, keys, reservations, hasOldNodes)
  for _, bound in ipairs(bounds) do bound.used, bound.reserved = 0, 0 end
  for _, reservation in pairs(reservations) do addToBounds(bounds, 'reserved', reservation.day, unitsIn(reservation)) end

  local others = {}
  for k = 2, #keys do
    local stored = redis.call('HGETALL', keys[k])
    for i = 1, #stored, 2 do
      local kind, day, units = string.sub(stored[i], 1, 1), tonumber(string.sub(stored[i], 2)), tonumber(stored[i + 1])
      if kind == 'u' then
        addToBounds(bounds, 'used', day, units)
      else
        others[#others + 1] = { key = keys[k], name = stored[i], kind = kind, day = day, units = units }
      end
      if kind == 'h' and hasOldNodes then addToBounds(bounds, 'reserved', day, units) end
    end
  end
  return others
end
