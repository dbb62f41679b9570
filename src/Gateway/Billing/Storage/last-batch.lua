-- Reads the number of the last batch in a receipt.
--
-- KEYS  the receipt
-- ARGV  whether a replica is to confirm it, and the receipt's life

-- WAIT covers only what its connection wrote. A replica that has this write has every earlier one too.
if ARGV[1] == '1' then redis.call('EXPIRE', KEYS[1], ARGV[2]) end
return lastBatchIn(KEYS[1])
