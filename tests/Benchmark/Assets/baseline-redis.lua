-- KEYS  the key's record, the address's count, the key's count, the key's usage
-- ARGV  the token's hash, the limit
local limit = tonumber(ARGV[2])

local function left(counter)
  local used = redis.call('INCR', counter)
  if used == 1 then redis.call('EXPIRE', counter, 60) end
  return limit - used
end

if left(KEYS[2]) < 0 then return { 429 } end
local key = redis.call('HMGET', KEYS[1], 'hash', 'scope')
if key[1] ~= ARGV[1] then return { 401 } end
local remaining = left(KEYS[3])
if remaining < 0 then return { 429 } end
redis.call('INCR', KEYS[4])
return { 200, key[2], remaining }
