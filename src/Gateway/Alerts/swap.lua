-- Replaces a value unless it has changed since it was read.
--
-- KEYS  the value
-- ARGV  what was read, the new value, its life in milliseconds
if (redis.call('GET', KEYS[1]) or '') ~= ARGV[1] then
  return 0
end
redis.call('SET', KEYS[1], ARGV[2], 'PX', ARGV[3])
return 1
