-- Applies a write to the keys, whole or not at all, unless another write came first.
--
-- KEYS  the head, then one key for each operation
-- ARGV  the head that the writer read, the new head, then a command and two arguments for each operation
if (redis.call('GET', KEYS[1]) or '') ~= ARGV[1] then
  return 0
end

-- The head goes first: Redis refuses a script for lack of memory only at its first write.
redis.call('SET', KEYS[1], ARGV[2])
for i = 2, #KEYS do
  local command, first, second = ARGV[3 * i - 3], ARGV[3 * i - 2], ARGV[3 * i - 1]
  if second == '' then
    redis.call(command, KEYS[i], first)
  else
    redis.call(command, KEYS[i], first, second)
  end
end
return 1
