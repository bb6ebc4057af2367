INSERT INTO users (id, email, hash, phone) VALUES ('1', 'user1@example.com', '$argon2id$v=19$m=8,t=1,p=1$VLn+kgXD68sOdFk7BHCuNg$ozMfHhI/MuyrWqeqjncPtc+saLYNdPBmnGa5nzJwuwM', NULL);
INSERT INTO users (id, email, hash, phone) VALUES ('2', 'user2@example.com', '$argon2id$v=19$m=8,t=1,p=1$VLn+kgXD68sOdFk7BHCuNg$ozMfHhI/MuyrWqeqjncPtc+saLYNdPBmnGa5nzJwuwM', NULL);
INSERT INTO users (id, email, hash, phone) VALUES ('3', 'user3@example.com', '$argon2id$v=19$m=8,t=1,p=1$VLn+kgXD68sOdFk7BHCuNg$ozMfHhI/MuyrWqeqjncPtc+saLYNdPBmnGa5nzJwuwM', NULL);
INSERT INTO users (id, email, hash, phone) VALUES ('4', 'user4@example.com', '$argon2id$v=19$m=8,t=1,p=1$HDlmZEnrGIiIiCn8e/zsAw$XNwX8u2kkxtBVvaNzeJg/yh1dUZ2OYVn/cGFCs/tFAM', NULL);
