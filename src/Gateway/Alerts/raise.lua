-- Stores an alert unless the same finding was stored within the cool-down, by this node or another.
--
-- KEYS  the cool-down, the alert, then each sorted set that is to list it
-- ARGV  now, the cool-down, the retention (all in milliseconds), the alert's id, its JSON, its place in the lists
if tonumber(redis.call('GET', KEYS[1]) or '0') + tonumber(ARGV[2]) > tonumber(ARGV[1]) then
  return 0
end

redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
redis.call('SET', KEYS[2], ARGV[5], 'PX', ARGV[3])
for i = 3, #KEYS do
  redis.call('ZADD', KEYS[i], ARGV[6], ARGV[4])
  if redis.call('ZCARD', KEYS[i]) > 10000 then
    redis.call('ZREMRANGEBYRANK', KEYS[i], '0', '0')
  end
  redis.call('PEXPIRE', KEYS[i], ARGV[3])
end
return 1
