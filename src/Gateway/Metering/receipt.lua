-- Comes before each script that adds a batch. A receipt is a hash, whose field "batch" is the number of the last batch
-- that came from one outbox of one node. So a batch whose reply was lost can be sent again, and is added once.
local function lastBatchIn(receiptKey)
  return tonumber(redis.call('HGET', receiptKey, 'batch') or '0')
end

-- For statistics, which wait for no earlier batch. Returns false if the batch is already in.
local function claimBatch(receiptKey, number)
  if lastBatchIn(receiptKey) >= tonumber(number) then return false end
  redis.call('HSET', receiptKey, 'batch', number)
  redis.call('EXPIRE', receiptKey, '86400')
  return true
end
