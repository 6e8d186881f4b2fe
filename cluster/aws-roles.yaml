# The two instance profiles that vms.yaml names, as a CloudFormation template. Create them once:
#
#   aws cloudformation deploy --stack-name tsloom --template-file cluster/aws-roles.yaml \
#       --capabilities CAPABILITY_NAMED_IAM --parameter-overrides Bucket=YOUR-BUCKET
#
# Ray's own default gives the workers no profile, and gives the head one that can neither look up the machine
# image nor pass a role on.
AWSTemplateFormatVersion: "2010-09-09"
Parameters:
  Bucket: {Type: String, Description: The S3 bucket of your data and runs.}

Resources:
  WorkerRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Principal: {Service: ec2.amazonaws.com}, Action: "sts:AssumeRole"}]
  HeadRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement: [{Effect: Allow, Principal: {Service: ec2.amazonaws.com}, Action: "sts:AssumeRole"}]

  UseBucket:
    Type: AWS::IAM::Policy
    Properties:
      PolicyName: use-bucket
      Roles: [{Ref: HeadRole}, {Ref: WorkerRole}]
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: ["s3:ListBucket", "s3:GetBucketLocation"]
            Resource: {"Fn::Sub": "arn:aws:s3:::${Bucket}"}
          - Effect: Allow
            Action: ["s3:GetObject", "s3:PutObject", "s3:DeleteObject", "s3:AbortMultipartUpload"]
            Resource: {"Fn::Sub": "arn:aws:s3:::${Bucket}/*"}

  # The autoscaler runs on the head, and starts and ends the workers with the head's role.
  StartWorkers:
    Type: AWS::IAM::Policy
    Properties:
      PolicyName: start-workers
      Roles: [{Ref: HeadRole}]
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: ["ec2:Describe*", "ec2:RunInstances", "ec2:CreateTags"]
            Resource: "*"
          - Effect: Allow
            Action: "ec2:TerminateInstances"
            Resource: "*"
            Condition: {StringLike: {"ec2:ResourceTag/ray-cluster-name": "*"}}
          - Effect: Allow
            Action: "iam:PassRole"
            Resource: {"Fn::GetAtt": [WorkerRole, Arn]}
          # For `ImageId: resolve:ssm:...`.
          - Effect: Allow
            Action: "ssm:GetParameters"
            Resource: "arn:aws:ssm:*::parameter/aws/service/deeplearning/*"
          # For an account's first spot instance.
          - Effect: Allow
            Action: "iam:CreateServiceLinkedRole"
            Resource: "*"
            Condition: {StringEquals: {"iam:AWSServiceName": spot.amazonaws.com}}

  HeadProfile:
    Type: AWS::IAM::InstanceProfile
    Properties: {InstanceProfileName: tsloom-head, Roles: [{Ref: HeadRole}]}
  WorkerProfile:
    Type: AWS::IAM::InstanceProfile
    Properties: {InstanceProfileName: tsloom-worker, Roles: [{Ref: WorkerRole}]}
