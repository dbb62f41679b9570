-- Adds a batch of one node's counts by route, unless that batch is already in.
--
-- KEYS  the receipt, then for each count its hash of minutes and its hash of hours
-- ARGV  as named below, then for each count its field among the minutes, its field among the hours, and its amount
local batchNumber, minuteLife, hourLife = ARGV[1], ARGV[2], ARGV[3]

local function add(key, field, amount, life)
  local isNewField = redis.call('HINCRBY', key, field, amount) == tonumber(amount)
  if isNewField then redis.call('EXPIRE', key, life) end
end

if not claimBatch(KEYS[1], batchNumber) then return 0 end

local at = 4
for k = 2, #KEYS, 2 do
  local minuteField, hourField, amount = ARGV[at], ARGV[at + 1], ARGV[at + 2]
  add(KEYS[k], minuteField, amount, minuteLife)
  add(KEYS[k + 1], hourField, amount, hourLife)
  at = at + 3
end
return 1
