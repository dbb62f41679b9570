-- Comes before each script that reads or writes a quota's reservation.
--
-- An account's reservations are a hash, by "node:id". Each has its day, the time at which it lapses in milliseconds,
-- and the fields of Statement.
local function parseReservation(text)
  local day, lapses, sequence, ceiling, written = string.match(text, '^(%d+) (%d+) (%d+) (%d+) (%d+)$')
  return { day = tonumber(day), lapses = tonumber(lapses), sequence = tonumber(sequence), ceiling = tonumber(ceiling), written = tonumber(written) }
end

local function formatReservation(reservation)
  return string.format('%d %d %d %d %d', reservation.day, reservation.lapses, reservation.sequence, reservation.ceiling, reservation.written)
end

local function unitsIn(reservation) return math.max(reservation.ceiling - reservation.written, 0) end
