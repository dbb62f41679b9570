-- Adds a sign-in to a key's, and drops the oldest when there are too many.
--
-- KEYS  the key's sign-ins, by the time at which they end
-- ARGV  the hash of the cookie, its end, its life (both in milliseconds), the most to keep
redis.call('ZADD', KEYS[1], ARGV[2], ARGV[1])
if redis.call('ZCARD', KEYS[1]) > tonumber(ARGV[4]) then
  redis.call('ZREMRANGEBYRANK', KEYS[1], '0', '0')
end
redis.call('PEXPIRE', KEYS[1], ARGV[3])
return 1
