-- Adds to a count that is forgotten a fixed time after it began.
--
-- KEYS  the count
-- ARGV  the amount, the time in milliseconds
local count = redis.call('INCRBY', KEYS[1], ARGV[1])
if count == tonumber(ARGV[1]) then
  redis.call('PEXPIRE', KEYS[1], ARGV[2])
end
return count
