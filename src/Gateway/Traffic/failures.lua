-- Adds a batch of one node's failures, unless that batch is already in.
--
-- KEYS  the receipt, then each failure's list
-- ARGV  as named below, then each failure's JSON
local batchNumber, failuresKept, life = ARGV[1], tonumber(ARGV[2]), ARGV[3]

if not claimBatch(KEYS[1], batchNumber) then return 0 end

for k = 2, #KEYS do
  if redis.call('LPUSH', KEYS[k], ARGV[k + 2]) > failuresKept then redis.call('RPOP', KEYS[k]) end
  redis.call('EXPIRE', KEYS[k], life)
end
return 1
