-- Reads what an account has used and reserved in one period.
--
-- keys       its reservations, then its counts for each month of the period
-- arguments  the period's first day, its last day, and whether nodes of version 1.1 may be serving
local function run(keys, arguments)
  local period = { first = tonumber(arguments[1]), last = tonumber(arguments[2]) }
  measure({ period }, keys, readReservations(keys[1]), arguments[3] == '1')
  return string.format('%d %d', period.used, period.reserved)
end
