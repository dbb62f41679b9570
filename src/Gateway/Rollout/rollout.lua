-- Adds a batch of one node's counts of what was not enforced, unless that batch is already in.
--
-- KEYS  the receipt, then for each subject: its hour's counts and its callers
-- ARGV  the batch number, how many callers to keep, then for each subject: its field, its requests, and "caller count" pairs
local LIFE = '93600'
local batchNumber, callersKept = ARGV[1], tonumber(ARGV[2])

local function add(countsKey, callersKey, field, requests, callers)
  redis.call('HINCRBY', countsKey, field, requests)
  redis.call('EXPIRE', countsKey, LIFE)
  for caller, count in string.gmatch(callers, '(%S+) (%d+)') do
    redis.call('ZINCRBY', callersKey, count, caller)
  end
  if redis.call('ZCARD', callersKey) > 2 * callersKept then
    redis.call('ZREMRANGEBYRANK', callersKey, 0, -callersKept - 1)
  end
  redis.call('EXPIRE', callersKey, LIFE)
end

if not claimBatch(KEYS[1], batchNumber) then return 0 end

local at = 3
for k = 2, #KEYS, 2 do
  add(KEYS[k], KEYS[k + 1], ARGV[at], ARGV[at + 1], ARGV[at + 2])
  at = at + 3
end
return 1
