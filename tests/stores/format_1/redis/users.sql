INSERT INTO users (id, email, hash, phone) VALUES ('1', 'user1@example.com', '$argon2id$v=19$m=8,t=1,p=1$G5BypsM8Mw7hItsTJ2mF+A$AaSRgJ7GIBM0MGBSHXAcvsT3FKijZ1vF2xGiOcrd9lA', NULL);
INSERT INTO users (id, email, hash, phone) VALUES ('2', 'user2@example.com', '$argon2id$v=19$m=8,t=1,p=1$G5BypsM8Mw7hItsTJ2mF+A$AaSRgJ7GIBM0MGBSHXAcvsT3FKijZ1vF2xGiOcrd9lA', NULL);
INSERT INTO users (id, email, hash, phone) VALUES ('3', 'user3@example.com', '$argon2id$v=19$m=8,t=1,p=1$G5BypsM8Mw7hItsTJ2mF+A$AaSRgJ7GIBM0MGBSHXAcvsT3FKijZ1vF2xGiOcrd9lA', NULL);
INSERT INTO users (id, email, hash, phone) VALUES ('4', 'user4@example.com', '$argon2id$v=19$m=8,t=1,p=1$nSJtjB/A0GgNIthsjtADfA$aCUGox9779fzqju0m7UHdmy3PndxNqdhtgqHziujLCE', NULL);
